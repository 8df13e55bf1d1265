agent: graph.py:graph
install: auto # from requirements.txt, into a temporary environment
