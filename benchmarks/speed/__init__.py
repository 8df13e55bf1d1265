"""evalgate beside `strands-evals run` and a bare asyncio loop, on the same files."""
