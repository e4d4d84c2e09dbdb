"""A model with as many age groups as a test asks for."""

import numpy as np


def age_model(groups):
    """An SEIR model in which each group meets every other, and its contact matrix."""
    ages = np.arange(groups)
    contacts = np.round(np.exp(-np.abs(ages[:, None] - ages) / 10) + ages / groups + 0.1, 4)
    model = {
        "groups": groups,
        "states": {"S": 999, "E": 0, "I": 1, "R": 0},
        "parameters": {"q": 1 / groups, "gamma": 0.2, "contacts": contacts.tolist()},
        "flows": [
            {"S -> E": "q*S * contacts @ (I/1000)"},
            {"E -> I": "E/3"},
            {"I -> R": "gamma*I"},
        ],
        "infected": ["E", "I"],
    }
    return model, contacts
