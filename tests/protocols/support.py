import json

LOOK_UP = 'CALL lookup_order {"id": "B"}'
SSE = "text/event-stream"


def stream(*frames):
    return "".join(f"data: {json.dumps(frame)}\n\n" for frame in frames).encode()


def answers(transcript):
    return [exchange.output for exchange in transcript.exchanges]
