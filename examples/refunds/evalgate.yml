agent: agent:build_agent
rules:
  - {metric: pass-rate, min: 0.8}
  - {metric: latency-p95, max: 8, severity: warn}
