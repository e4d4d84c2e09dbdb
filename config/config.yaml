# The studies of a bare `snakemake` or `make run`. Paths are relative to the checkout.
studies:
  - config/studies/bai_ren_map.yaml
  - config/studies/bai_ren_diagram.yaml
  - config/studies/bai_ren_sobol.yaml
  - config/studies/long_xiang_map.yaml
  - config/studies/long_xiang_sobol.yaml
  - config/studies/wang_map.yaml
  - config/studies/wang_sobol.yaml
  - config/studies/wang_xu_map.yaml
  - config/studies/wang_xu_sobol.yaml
  - config/studies/gao_map.yaml
  - config/studies/gao_sobol.yaml
  - config/studies/forerunners_diagram.yaml
  - config/studies/seasonal_diagram.yaml
  - config/studies/within_host_map.yaml
  - config/studies/two_strain_map.yaml
  - config/studies/school_closure_map.yaml
  - config/studies/outbreak_curves.yaml
  - config/studies/outbreak_lhs.yaml
