"""The only home of PyGithub and of the runner's conventions."""
