"""The names in a study's folder that several stages must agree on."""

OUTCOMES_FILE = "outcomes.nc"
#: The folder of pictures.
FIGURES = "figures"
#: The folder with what the figures and the findings show beyond the study's other files.
FIGURE_DATA = "figure_data"
