"""Replay: what the gate, or its advice alone, makes of a recorded drive.

In the order that the data flows:

| Module       | Job                                                              |
| ------------ | ---------------------------------------------------------------- |
| `options`    | What the user asks for: topics, parameters and a plan            |
| `layout`     | Which of a bag's topics mean what, and how its drive begins      |
| `messages`   | The bag's bytes as timed messages, with the ticks between them   |
| `bag_replay` | Hands them to a gate                                             |
| `shadow`     | The advice alone, where commands are lacking, as in CSV logs     |
| `journal`    | Keeps what comes out: a `history` of events, `costs`, and curves |
| `summary`    | All that as the object that `--json` prints                      |

`fleet` does this for many bags at once. `ros2_play` sets up a replay through the live node.
"""
