"""Where theory meets simulation: the verdict, the report and the sliders."""
