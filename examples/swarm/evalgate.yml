agent: agent:build_swarm
