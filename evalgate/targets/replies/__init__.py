"""What a remote agent sent, to an exchange."""
