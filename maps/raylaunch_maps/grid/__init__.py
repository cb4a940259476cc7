"""From surfaces to what the kernels trace: cubes, wedges, crests, patches and the canopy."""
