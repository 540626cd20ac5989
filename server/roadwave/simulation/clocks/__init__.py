"""The clocks. Exactly one party owns a simulation's time, and there is a clock for each kind of owner.

| owner | clock |
| --- | --- |
| The server steps SUMO, or replays a trace, as far as queries ask. | `SteppedClock` |
| A client pushes each tick. | `PushedClock` |
| A TraCI client steps SUMO through the relay. | `ExternalClock` |
"""
