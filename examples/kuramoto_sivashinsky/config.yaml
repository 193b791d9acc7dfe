# Physical and isolated modes of the Kuramoto-Sivashinsky equation, after Takeuchi, Yang, Ginelli,
# Radons and Chaté (2011), arXiv:1107.2567. Figure 15 shows the split.
model: kuramoto_sivashinsky
parameters: {L: 96, N: 256}

protocol:
  count: 55
  dt: 0.2/3
  tau: 0.2
  t_omega: 8000
  t_alpha: 7000
  t_0: 60
  deltas: [1, 2, 5, 10, 20, 50, 100, 200]

portraits: {time: 400, transient: 200}
figures: {index: 41}
