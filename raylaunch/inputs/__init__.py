"""What people type and save: tables, units, checks of arguments, and safely written files.

Nothing here knows of maps or radio. A rule that every CSV file or typed value obeys belongs here.
"""
