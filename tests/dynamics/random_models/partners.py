"""What lives beside the hosts of a random model."""


def build(model, draw):
    for part in (immune, predator, vectors, virus, imitation):
        if part.__name__ in model.parts:
            part(model, draw)


def consumer(model, draw, name, prey, handling):
    """A species that lives on `prey`: {state: attack rate}. It dies at the rate `d<name>`."""
    draw(f"start{name}", 1e-3, 0.3)
    model.initial[name] = f"K*start{name}"
    model.species[name] = [name]
    model.flow(name, "", f"d{name}*{name}")
    limit = ""
    if "holling" in model.parts:
        draw(f"h{name}", *handling)
        model.sums[f"full{name}"] = ["1", *(f"h{name}*{state}/K" for state in prey)]
        limit = f"/full{name}"
    for state, attack in prey.items():
        model.flow(state, "", f"{attack}*{state}*{name}/K{limit}")
        model.flow("", name, f"gain{name}*{attack}*{state}*{name}/K{limit}")


def immune(model, draw):
    g, mu = model.values["g"], model.values["mu"]
    death = draw("dZ", 0.02, 1, g)
    draw("gainZ", 0.5, 50, death / draw("kill", 0.5, 50, g) * g / mu)
    consumer(model, draw, "Z", {"I": "kill"}, (0.5, 20))


def predator(model, draw):
    mu = model.values["mu"]
    attack = draw("hunt", 1, 30, mu)
    draw("huntI", 0.5, 10, attack)
    draw("gainP", 0.7, 20, draw("dP", 0.3, 5, mu) / attack)
    consumer(model, draw, "P", {"S": "hunt", "I": "huntI"}, (0.5, 8))


def vectors(model, draw):
    death = draw("mv", 0.2, 5, model.values["g"])
    draw("eggs", 0.6, 6, death)
    draw("bite", 0.3, 5, death)
    draw("startSv", 0.1, 3)
    model.initial |= {"Sv": "K*startSv", "Iv": "0"}
    model.sums["Nv"] = model.species["Sv"] = ["Sv", "Iv"]
    carrier(model, "Iv")
    model.susceptible["Iv"] = "Sv"
    model.flow("", "Sv", "eggs*Nv")
    model.flow("Sv", "Iv", "bite*Sv*I/" + ("N" if "standard" in model.parts else "K"))
    for state in ("Sv", "Iv"):
        model.flow(state, "", f"mv*{state}", f"mv*{state}*Nv/K")


def virus(model, draw):
    draw("shed", 0.5, 2, draw("decay", 0.05, 10, model.values["g"]))
    model.initial["W"] = "0"
    carrier(model, "W")
    model.flow("", "W", "shed*I")
    model.flow("W", "", "decay*W")


def carrier(model, state):
    model.infected.append(state)
    (strain,) = model.strains.values()
    strain.append(state)


def imitation(model, draw):
    """The share x of parents who vaccinate, after Bauch (2005)."""
    draw("copy", 0.3, 20, model.values["mu"])
    draw("fear", 1, 100, model.values["g"] / model.values["mu"])
    draw("x0", 0.05, 0.95)
    model.initial |= {"x": "x0", "refusers": "1 - x0"}
    model.complements["refusers"] = "x"
    model.totals.append(["x", "refusers"])
    model.species["x"] = ["x"]
    model.flow("refusers", "x", "copy*fear*x*refusers*I/K")
    model.flow("x", "refusers", "copy*x*refusers")
    if "norms" in model.parts:
        draw("norm", 0.2, 4)
        model.flow("refusers", "x", "copy*norm*x*refusers*x")
        model.flow("x", "refusers", "copy*norm*x*refusers*refusers")
