"""When each shelter closes, and who moves where, as people go home.

The problem is that of Shimizu et al., "Fast Solution for Evacuation Shelter Closing Problem".
"""
