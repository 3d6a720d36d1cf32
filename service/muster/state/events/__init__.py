"""What each kind of event does.

Each kind has two functions, of the snapshot before the event, the event's body and an `EventContext`.
`admit_*` checks a new event and fills in its defaults. `apply_*` gives the next snapshot. Replay calls only
`apply_*`, so that must never refuse what an earlier release admitted.
"""
