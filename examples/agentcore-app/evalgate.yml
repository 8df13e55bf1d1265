app: main.py
