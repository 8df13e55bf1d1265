cases:
  - name: in-stock
    input: Do you have a saddle?
    expected_contains: [3 left]
    expected_trajectory: [{name: count_stock, arguments: {item: saddle}}]
  - name: remembers-the-item
    turns:
      - input: I need a pump.
      - input: Are you sure?
        expected_contains: [sold out]
  - name: starts-afresh
    input: Are you sure?
    expected_contains: [Which part]
    expected_trajectory: []
