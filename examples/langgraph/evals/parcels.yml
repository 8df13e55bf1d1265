cases:
  - name: tracks-a-parcel
    input: Where is P-2?
    expected_contains: [out for delivery]
    expected_trajectory: [{name: track_parcel, arguments: {id: P-2}}]
  - name: asks-for-the-number
    turns:
      - input: Where is my parcel?
        expected_contains: [number]
      - input: It is P-1.
        expected_contains: [at the depot]
