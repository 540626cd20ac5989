"""The TraCI relay: a port that a TraCI client takes for SUMO or for veins_launchd.

The relay passes the client's commands on to a real SUMO, and reads that SUMO's nodes after each step. So the client
owns the clock, and Roadwave sees the same traffic as the client. `listener.py` accepts the clients, and `session.py`
serves one client.
"""
