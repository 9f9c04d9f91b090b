"""The gate's advisor in a process of its own, so that no command waits for planning.

`proxy` stands in for it at the gate, `supervisor` keeps the process alive and gives it its plans,
and `worker` is the process. They speak the `protocol`.
"""
