"""The container's entry: inputs and event in; summary, outputs and comment out."""
