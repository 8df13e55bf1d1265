"""A runtime session's spans, from CloudWatch to evidence for evaluators."""
