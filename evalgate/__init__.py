"""evalgate: did this change make the agent worse?"""
