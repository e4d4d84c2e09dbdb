"""Writes an SIR model as SBML, with whatever a test adds to it."""

import pytest

libsbml = pytest.importorskip("libsbml")


class Sir:
    def __init__(self, folder, reactions=True, size=1.0):
        self.path = folder / "sir.xml"
        self.document = libsbml.SBMLDocument(3, 1)
        self.model = self.document.createModel()
        self.compartment("town", size)
        for name, value in {"S": 0.9, "I": 0.1, "R": 0}.items():
            self.species(name, value)
        for name, value in {"b": 2, "g": 0.5, "T": 3, "U": 5}.items():
            self.parameter(name, value)
        if reactions:
            self.reaction("S I", "I I", "town*b*S*I")
            self.reaction("I", "R", "town*g*I")

    def saved(self):
        self.path.write_text(libsbml.writeSBMLToString(self.document), encoding="utf-8")
        return self.path

    def compartment(self, name, size):
        filled(self.model.createCompartment(), Id=name, Size=size, Constant=True)

    def species(self, name, concentration, **more):
        flags = dict.fromkeys(("HasOnlySubstanceUnits", "BoundaryCondition", "Constant"), False)
        place = {"Id": name, "Compartment": "town", "InitialConcentration": concentration}
        filled(self.model.createSpecies(), **place | flags | more)

    def parameter(self, name, value=0):
        filled(self.model.createParameter(), Id=name, Value=value, Constant=False)

    def reaction(self, reactants, products, rate, **local):
        name = f"J{self.model.getNumReactions()}"
        reaction = filled(self.model.createReaction(), Id=name, Reversible=False, Fast=False)
        for create, names in (("createReactant", reactants), ("createProduct", products)):
            for species in names.split():
                filled(getattr(reaction, create)(), Species=species, Stoichiometry=1, Constant=True)
        law = filled(reaction.createKineticLaw(), Math=rate)
        for key, value in local.items():
            filled(law.createLocalParameter(), Id=key, Value=value)
        return reaction

    def add(self, kind, **attributes):
        return filled(getattr(self.model, f"create{kind}")(), **attributes)

    def event(self, trigger, starts_true=True, **values):
        event = self.add("Event", UseValuesFromTriggerTime=True)
        filled(event.createTrigger(), Math=trigger, InitialValue=starts_true, Persistent=True)
        for name, formula in values.items():
            filled(event.createEventAssignment(), Variable=name, Math=formula)
        return event


def filled(element, **attributes):
    for name, value in attributes.items():
        getattr(element, f"set{name}")(libsbml.parseL3Formula(value) if name == "Math" else value)
    return element
