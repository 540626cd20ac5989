"""`roadwave settings`."""

import json

_INTRODUCTION = """\
# Settings

`roadwave serve` starts from the defaults below, then applies `--config FILE.toml`, then each `--set KEY=VALUE`, then
`--model` and `--seed`. Values are written as in TOML. An unknown key is an error. `roadwave settings` prints this page.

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
