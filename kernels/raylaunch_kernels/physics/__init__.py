"""What one interaction does to a wave: Fresnel, UTD, knife edges, lobes, media and patterns."""
