"""Why a run is not a plain pass."""
