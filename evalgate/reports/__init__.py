"""Everything that is rendered from results.json."""
