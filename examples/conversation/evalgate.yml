agent: agent:build_agent
