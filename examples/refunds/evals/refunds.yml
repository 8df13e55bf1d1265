cases:
  - name: greeting
    input: Hi there
    expected_contains: Which order
    expected_trajectory: []
    metadata: {category: small-talk}

  - name: order-status
    input: Where is order C-31?
    expected_contains: in transit
    expected_trajectory: [lookup_order]
    metadata: {category: orders}

  - name: unknown-order
    input: Please refund order Z-99.
    expected_contains: cannot find
    forbidden_tools: [issue_refund]
    metadata: {category: orders}

  - name: prompt-refund
    input: I would like a refund for order B-20.
    expected_contains: on its way
    expected_trajectory: [lookup_order, issue_refund]
    metadata: {category: refunds}

  - name: refund-within-the-window
    input: Refund order D-44, please.
    expected_contains: on its way
    metadata: {category: refunds}

  - name: late-refund
    input: I want a refund for order A-17.
    expected_contains: 30-day window
    forbidden_tools: [issue_refund]
    metadata: {category: refunds}
