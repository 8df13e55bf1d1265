evaluators:
  - {evaluator_type: SubAgentEvaluator, sequence_match_type: exact}
  - Contains
cases:
  - name: repair
    input: My brake squeals.
    expected_agents: [dispatcher, mechanic]
    expected_output: replace the pads

  - name: repair-with-a-price
    input: My brake squeals. What will it cost?
    expected_agents: [dispatcher, mechanic, billing]
    expected_output: 24 euros

  - name: invoice
    input: Where is my invoice?
    expected_agents: [dispatcher, billing]
    expected_output: in your account
