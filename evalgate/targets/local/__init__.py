"""An agent factory or task, run in worker processes."""
