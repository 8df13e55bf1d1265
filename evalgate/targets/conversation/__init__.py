"""One reading of a conversation: every route gives events, and one function makes the transcript."""
