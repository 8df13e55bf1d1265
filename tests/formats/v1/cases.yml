evaluators:
  - contains
  - {type: OutputEvaluator, rubric: Is the answer right?}
cases:
  - name: greeting
    input: hello
    expected_output: hello
    metadata: {category: smoke}
  - name: two-turns
    state: {customer: C-204}
    turns:
      - {input: Zürich, expected_output: Zürich}
      - {input: Bern, expected_output: Basel}
