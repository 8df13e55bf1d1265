"""Split delivery of Strands' spans. A test holds it to recordings that ADOT's own code has split."""

DETAILS = {
    "gen_ai.system_instructions": "system",
    "gen_ai.input.messages": "user",
    "gen_ai.output.messages": "assistant",
}


def split(unified):
    """The spans without their messages, and the log events that hold those."""
    spans, logged = [], []
    for span in unified:
        # Of several events of one kind, ADOT keeps the last.
        latest = {(each["name"], *each["attributes"]): each for each in span.get("events", [])}
        messages = [message for event in latest.values() for message in _messages(event)]
        if system := span["attributes"].get("gen_ai.system_instructions"):
            messages.insert(0, {"role": "system", "content": system})
        left = [
            event | {"attributes": {}} if event["name"].endswith("details") else event
            for event in span.get("events", [])
            if event["name"].endswith("details") or not event["name"].startswith("gen_ai.")
        ]
        spans.append(span | {"events": left})
        sides = {
            "input": [each for each in messages if each["role"] != "assistant"],
            "output": [each for each in messages if each["role"] == "assistant"],
        }
        if body := {side: {"messages": listed} for side, listed in sides.items() if listed}:
            logged.append({key: span[key] for key in ("scope", "traceId", "spanId")} | {"body": body})
    return spans, logged


def _messages(event):
    name, attributes = event["name"], event["attributes"]
    if name == "gen_ai.choice":
        results = [attributes["tool.result"]] if "tool.result" in attributes else []
        return [{"role": "assistant", "content": content} for content in (attributes, *results)]
    if name.startswith("gen_ai.") and name.endswith(".message"):
        return [{"role": name.split(".")[1], "content": attributes}]
    return [{"role": role, "content": attributes[key]} for key, role in DETAILS.items() if key in attributes]
