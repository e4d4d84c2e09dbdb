description: An infection of pupils and adults. The terms change contacts among pupils alone. The values are made up.
time_unit: day
forcing_period: 365
states: {Sc: 0.06, Ic: 3e-4, Rc: 0.1397, Sa: 0.03, Ia: 2e-5, Ra: 0.76998}
parameters: {school: 1.6, other: 0.25, b1: 0.1, infectious: 10, childhood: 5475, adulthood: 21900}
definitions:
  day: t - 365*floor(t/365)
  season: where(day < 5 or 85 <= day < 99 or 182 <= day < 244 or day >= 357, -1, 1)
flows:
  - -> Sc: 1/(childhood + adulthood)
  - Sc -> Ic: (school*(1 + b1*season)*Ic + other*Ia)*Sc
  - Sa -> Ia: other*(Ic + Ia)*Sa
  - Ic -> Rc: Ic/infectious
  - Ia -> Ra: Ia/infectious
  - Sc -> Sa: Sc/childhood
  - Ic -> Ia: Ic/childhood
  - Rc -> Ra: Rc/childhood
  - Sa ->: Sa/adulthood
  - Ia ->: Ia/adulthood
  - Ra ->: Ra/adulthood
infected: [Ic, Ia]
