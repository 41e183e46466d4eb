"""Money lost: what a resource would have earned by following its instructions exactly, less what it did earn.

It is a what-if. Nothing here makes a line that could be posted.
"""
