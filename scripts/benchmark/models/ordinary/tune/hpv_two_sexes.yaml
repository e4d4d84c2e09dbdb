description: HPV in women and men, with vaccination of girls and persistent infection. The values are made up.
time_unit: year
states: {Sf: 460000, Vf: 0, If: 30000, Pf: 2000, C: 0, Rf: 8000, Sm: 470000, Im: 25000, Rm: 5000}
parameters:
  recruits: 14000
  mu: 1/35
  coverage: 0.6
  efficacy: 0.8
  waning: 0.04
  beta_f: 2.2
  beta_m: 1.8
  gamma_f: 0.8
  gamma_m: 1.1
  persistent: 0.1
  clearance: 0.15
  progression: 0.01
  delta: 0.1
  omega_f: 0.1
  omega_m: 0.3
definitions:
  Nf: Sf + Vf + If + Pf + C + Rf
  Nm: Sm + Im + Rm
  on_women: beta_f*Im/Nm
  on_men: beta_m*(If + Pf)/Nf
equations:
  Sf: (1 - coverage)*recruits - on_women*Sf + waning*Vf + omega_f*Rf - mu*Sf
  Vf: coverage*recruits - (1 - efficacy)*on_women*Vf - (waning + mu)*Vf
  If: on_women*(Sf + (1 - efficacy)*Vf) - (gamma_f + mu)*If
  Pf: persistent*gamma_f*If - (clearance + progression + mu)*Pf
  C: progression*Pf - (delta + mu)*C
  Rf: (1 - persistent)*gamma_f*If + clearance*Pf - (omega_f + mu)*Rf
  Sm: recruits - on_men*Sm + omega_m*Rm - mu*Sm
  Im: on_men*Sm - (gamma_m + mu)*Im
  Rm: gamma_m*Im - (omega_m + mu)*Rm
new_infections: {If: on_women*(Sf + (1 - efficacy)*Vf), Im: on_men*Sm}
infected: [If, Pf, Im]
population: Nf + Nm
