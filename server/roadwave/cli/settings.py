"""`roadwave settings`."""

import json

_INTRODUCTION = """\
# Settings

This page lists every setting with its default. The command `roadwave settings` prints the same page.

## Changing a setting

Write your settings into a file in TOML, such as `study.toml`. The key `gemv2.rays` becomes `rays` under `[gemv2]`:

```toml
frequency_hz = 5.89e9

[gemv2]
rays = false

[[stations]]
id = "rsu"
x = 250.0
y = 410.0
antenna_height_m = 6.0
```

Give the file with `--config`. To change a single setting, use `--set`, and write the value as in TOML:

```sh
roadwave serve town/town.sumocfg --config study.toml --set tx_power_dbm=20
```

In Python, the arguments `config` and `settings` do the same:

```python
import roadwave

channel = roadwave.Channel(maps="town/town.poly.xml", config="study.toml", settings={"tx_power_dbm": 20})
```

Roadwave starts from the defaults. It then applies the file, then each `--set`, and last the options `--model` and
`--seed`. A later value replaces an earlier value. An unknown key is an error.

## All settings

- The end of a key gives the unit, as in `_m`, `_s`, `_hz`, `_db` and `_dbm`.
- A key that begins with a model's name, such as `gemv2.rays`, belongs to that model.
- In a list of types or ids, `*` matches any text. This also holds for the types in `beams.materials` and
  `sommer.types`.
- LOS means line of sight. NLOSv, NLOSf and NLOSb are the [types of links](models.md#link-types) that a vehicle, foliage
  or a building obstructs. OLOS (obstructed line of sight) is some papers' name for NLOSv.
- σ is a standard deviation in dB, and RMS means root mean square. The other symbols are those of each model's page.

| key | default | meaning |
| --- | --- | --- |"""


def settings() -> None:
    """List every setting with its default, as Markdown."""
    from roadwave.settings.schema import list_settings

    print(_INTRODUCTION)
    for key, field in list_settings():
        print(f"| `{key}` | {_describe_default(field.default)} | {field.description} |")


def _describe_default(default: object) -> str:
    if default is None:
        return "unset"
    return f"`{default:g}`" if isinstance(default, float) else f"`{json.dumps(default)}`"
