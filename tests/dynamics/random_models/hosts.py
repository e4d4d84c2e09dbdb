"""The hosts of a random model: their infections, immunity, births and deaths.

`g` is the recovery rate and `mu` the death rate. Other rates are drawn as multiples of these.
"""


def build(model, draw):
    draw("mu", 1e-3, 0.2, draw("g", 0.05, 50))
    patches = ["a", "b"] if "patches" in model.parts else [""]
    for patch in patches:
        before = len(model.initial)
        model.initial[f"S{patch}"] = "K*(1 - i0)"
        first_strain(model, draw, patch)
        for part in (superinfection, coinfection, cross_immunity, vaccination):
            if part.__name__ in model.parts:
                part(model, draw)
        members = list(model.initial)[before:]
        model.hosts += members
        model.sums[f"N{patch}"] = members
        demography(model, draw, patch, members)
    if "patches" in model.parts:
        draw("mix", 1e-4, 0.3)
        model.flow("Sa", "Ia", "mix*ba*Sa*Ib/K")
        model.flow("Sb", "Ib", "mix*bb*Sb*Ia/K")
        model.strains = {"Ia": ["Ia", "Ib"]}
    if "counter" in model.parts:
        model.initial["D"] = "0"
        model.counters.append("D")


def incidence(model, draw, contact, infectious, patch=""):
    """The rates of infection, given `contact`: a transmission rate times those at risk."""
    rate = f"{contact}*{infectious}/" + (f"N{patch}" if "standard" in model.parts else "K")
    sources = model.sums.get(infectious, [infectious])
    if "saturating" in model.parts:
        draw("a", 0.3, 300)
        model.sums[f"crowd{infectious}"] = ["1", *(f"a*{state}/K" for state in sources)]
        rate += f"/crowd{infectious}"
    if "reinforcing" in model.parts:
        draw("c", 1, 100)
        model.sums[f"boost{infectious}"] = ["1", *(f"c*{state}/K" for state in sources)]
        rate += f"*boost{infectious}"
    if "switch" not in model.parts:
        return [rate]
    draw("least", 0.1, 0.8)
    draw("steep", 2, 20)
    draw("Ic", 1e-3, 0.1, model.values["K"])
    return [f"least*{rate}", f"(1-least)*{rate}*calm"]


def infectious(model, patch=""):
    """What the first strain is caught from."""
    routes = {"vectors": "Iv", "virus": "W", "coinfection": "L", "cross_immunity": "L"}
    return next((name for part, name in routes.items() if part in model.parts), f"I{patch}")


def add_infected(model, draw, state, start, patch=""):
    model.initial[state] = start
    model.infected.append(state)
    model.susceptible[state] = f"S{patch}"
    if "deaths" in model.parts and state != "E":
        draw(f"v{state}", 0.01, 2, model.values["g"])
        model.flow(state, "D" if "counter" in model.parts else "", f"v{state}*{state}")


def transmission(model, draw, name, state, recovery="g"):
    """Draw a transmission rate that puts R0 on either side of 1."""
    leaving = model.values[recovery] + model.values["mu"] + model.values.get(f"v{state}", 0)
    low, high = (0.15, 4) if "reinforcing" in model.parts else (0.5, 12)
    draw(name, low, high, leaving)


def immune_class(model, draw, state, patch=""):
    """Where the recovered go."""
    if "no_immunity" in model.parts:
        return f"S{patch}"
    if state not in model.initial and "waning" in model.parts:
        draw("w", 3e-3, 0.5, model.values["g"])
        model.flow(state, f"S{patch}", f"w*{state}")
    model.initial[state] = "0"
    return state


def first_strain(model, draw, patch):
    S, I = f"S{patch}", f"I{patch}"
    draw("i0", 1e-5, 0.2)
    if "coinfection" in model.parts or "cross_immunity" in model.parts:
        second = ("I12", "I12") if "coinfection" in model.parts else ("J", "J2")
        model.sums |= {"L": ["I", second[0]], "L2": ["I2", second[1]]}
    stages = ["E", I] if "latent" in model.parts else [I]
    for stage in stages:
        add_infected(model, draw, stage, "K*i0" if stage == I else "0", patch)
    model.strains[stages[0]] = stages
    transmission(model, draw, f"b{patch}", I)
    rates = incidence(model, draw, f"b{patch}*{S}", infectious(model, patch), patch)
    model.flow(S, stages[0], *rates)
    recovered = immune_class(model, draw, f"R{patch}", patch)
    model.flow(I, recovered, f"g*{I}")
    if "latent" in model.parts:
        draw("onset", 0.2, 5, model.values["g"])
        model.flow("E", I, "onset*E")
    if "treatment" in model.parts:
        draw("cure", 0.2, 5, model.values["g"])
        draw("beds", 1e-4, 0.1)
        model.sums[f"queue{patch}"] = ["1", f"{I}/beds/K"]
        model.flow(I, recovered, f"cure*{I}/queue{patch}")
    if "imports" in model.parts:
        draw("arrivals", 1e-5, 0.1, model.values["mu"])
        model.flow("", I, "arrivals*K")


def second_strain(model, draw, caught_from, recovered):
    draw("j0", 1e-5, 0.2)
    draw("g2", 0.3, 3, model.values["g"])
    model.initial["S"] = "K*(1 - i0 - j0)"
    add_infected(model, draw, "I2", "K*j0")
    model.strains["I2"] = ["I2"]
    transmission(model, draw, "b2", "I2", "g2")
    model.flow("S", "I2", *incidence(model, draw, "b2*S", caught_from))
    model.flow("I2", immune_class(model, draw, recovered), "g2*I2")


def superinfection(model, draw):
    second_strain(model, draw, "I2", "R")
    draw("takeover", 0.05, 10)
    model.flow("I", "I2", *incidence(model, draw, "takeover*b2*I", "I2"))


def coinfection(model, draw):
    second_strain(model, draw, "L2", "R")
    add_infected(model, draw, "I12", "0")
    model.strains |= {"I": ["I", "I12"], "I2": ["I2", "I12"]}
    draw("k1", 0.2, 20)
    draw("k2", 0.2, 20)
    model.flow("I2", "I12", *incidence(model, draw, "k1*b*I2", "L"))
    model.flow("I", "I12", *incidence(model, draw, "k2*b2*I", "L2"))
    model.flow("I12", "I2", "g*I12")
    model.flow("I12", "I", "g2*I12")


def cross_immunity(model, draw):
    second_strain(model, draw, "L2", "R2")
    model.strains |= {"I": ["I", "J"], "I2": ["I2", "J2"]}
    draw("cross", 0.05, 1.5)
    for strain, other in (("", "2"), ("2", "")):
        J, R = f"J{strain}", f"R{other}"
        add_infected(model, draw, J, "0")
        model.flow(R, J, *incidence(model, draw, f"cross*b{strain}*{R}", f"L{strain}"))
        model.flow(J, immune_class(model, draw, "R12"), f"g{strain}*{J}")


def vaccination(model, draw):
    model.initial["V"] = "0"
    draw("jab", 0.1, 10, draw("fade", 1e-3, 0.1, model.values["g"]))
    draw("leak", 0.02, 0.6)
    model.flow("S", "V", "jab*S")
    model.flow("V", "S", "fade*V")
    first = "E" if "latent" in model.parts else "I"
    model.flow("V", first, *incidence(model, draw, "leak*b*V", infectious(model)))


def demography(model, draw, patch, members):
    parts, mu = model.parts, model.values["mu"]
    if parts & {"balanced", "proportions"} or ("closed" in parts and "deaths" not in parts):
        model.totals.append(members)
    if "closed" in parts:
        return
    for state in members:
        model.flow(state, "", f"mu*{state}")
    if parts & {"logistic", "allee", "exponential"}:
        breeding(model, draw, members, mu)
        return
    if "balanced" in parts:
        model.species["S"] = members
    births = "mu*K" if "constant" in parts else "mu*N"
    if "imitation" in parts:
        model.flow("", "S", f"{births}*refusers")
        model.flow("", "R", f"{births}*x")
    else:
        model.flow("", f"S{patch}", births)
    if "proportions" in parts:
        # Each death raises the share of all who are left. N is 1, and is written so.
        for dying in (state for state in model.infected if state != "E"):
            for state in members:
                model.flow("", state, f"v{dying}*{dying}*{state}/N")


def breeding(model, draw, members, mu):
    model.species["S"] = members
    draw("s0", 0.05, 1.2)
    model.initial["S"] = "K*s0"
    if "exponential" in model.parts:
        draw("birth", 0.5, 5, mu)
        model.flow("", "S", "birth*N")
        return
    draw("r", 0.5, 20, mu)
    if "sterile" in model.parts:
        model.flow("", "S", "(r+mu)*S")
        model.flow("S", "", "r*S*N/K")
    elif "logistic" in model.parts:
        model.flow("", "S", "(r+mu)*N")
        for state in members:
            model.flow(state, "", f"r*{state}*N/K")
    else:
        draw("u", 0.03, 0.5)
        model.flow("", "S", "mu*N", "r*(1+u)*N*N/K")
        for state in members:
            model.flow(state, "", f"r*u*{state}", f"r*{state}*N*N/K/K")
