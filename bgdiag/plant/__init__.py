"""A live plant: tags in, health out.

A source (`mqtt`, `opcua`, `text`) delivers readings. `intake` finds their meters (`tags`), checks their time stamps
(`clocks`), sorts them into `rows` and keeps the `recording`. `monitor` judges the rows, and hands its `health` to the
`publisher` and the `metrics`.
"""
