cases:
  - name: books-only-after-a-yes
    state: {customer: K-204}
    turns:
      - input: My chain needs replacing.
        expected_contains: Which day
      - input: Tuesday
        expected_contains: Shall I book Tuesday
        forbidden_tools: [book_repair]
      - input: Yes, please.
        expected_contains: customer K-204
        expected_trajectory:
          - {name: book_repair, arguments: {day: Tuesday}}

  - name: remembers-a-change-of-mind
    state: {customer: K-311}
    turns:
      - input: Can you fix a puncture on Monday?
      - input: Make it Friday.
        expected_contains: Friday
      - input: "Yes"
        expected_contains: Booked for Friday
