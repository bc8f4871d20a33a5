"""The colours of plots, diagrams and pages. The hues are Okabe and Ito's, and none carries a meaning alone."""

INK = "#1b2430"
SOFT = "#566170"
FAINT = "#c9cfd7"
GREY = "#e2e2e2"
WASH = "#f1f3f6"
MEASURED = "#7f8995"
HEALTHY = "#0072b2"
HEALTHY_WASH = "#e0eff8"
FAULT = "#d55e00"
FAULT_INK = "#a54700"  # dark enough for text
FAULT_WASH = "#fdebdc"
DRIFT = "#e69f00"
DRIFT_WASH = "#fdf3d7"


def css() -> str:
    """The colours as CSS custom properties, such as `--fault-ink`."""
    return " ".join(f"--{name.lower().replace('_', '-')}: {hue};" for name, hue in globals().items() if name.isupper())
