"""Changes things in an AWS account. None of it is part of a run."""
