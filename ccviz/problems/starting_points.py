"""Typed models that the editor offers, as the text of its boxes. Some are examples too."""

STARTING_POINTS: dict[str, dict[str, str]] = {
    "Two products": {
        "sense": "maximize",
        "objective": "3*x + 2*y",
        "chance": "a*x + y <= 10\nx + b*y <= 12",
        "subject_to": "x <= 2*y",
        "variables": "0 <= x <= 8\n0 <= y <= 8",
        "random": "a ~ normal(1.5, 0.3)\nb ~ lognormal(0.4, 0.25)",
    },
    "Reservoir": {
        "sense": "maximize",
        "objective": "sum(price[t]*release[t] for t in 1..T)",
        "define": "T = 12\n"
        "price = [5, 5, 4, 3, 3, 4, 6, 7, 6, 5, 5, 6]\n"
        "usual = [6, 7, 9, 11, 10, 6, 3, 2, 2, 3, 4, 5]\n"
        "level[0] = 25\n"
        "level[t] = 0.98*level[t-1] + inflow[t] - release[t] for t in 1..T",
        "chance": "10 <= level[t] <= 40 for t in 1..T",
        "variables": "0 <= release[1..T] <= 9",
        "random": "inflow[t] ~ normal(mean=usual[t], cv=0.2) for t in 1..T",
    },
    "Portfolio": {
        "sense": "maximize",
        "objective": "floor",
        "define": "assets = [bonds, stocks, gold, property]\n"
        "mu = [3, 8, 4, 6]\n"
        "cov = [[16, 6, 4, 8], [6, 225, -18, 81], [4, -18, 144, 0], [8, 81, 0, 100]]",
        "chance": "sum(r[a]*share[a] for a in assets) >= floor",
        "subject_to": "sum(share) = 1",
        "variables": "0 <= share[assets] <= 1\nfloor",
        "random": "r[assets] ~ mvnormal(mu, cov)",
    },
    "Shipping": {
        "objective": "sum(cost[p, s]*ship[p, s] for p in ports for s in shops)",
        "define": "ports = [Oslo, Bergen]\n"
        "shops = [east, west]\n"
        "cost = {Oslo: {east: 2, west: 5}, Bergen: {east: 6, west: 3}}\n"
        "need = {east: 40, west: 55}",
        "chance": "sum(ship[p, s] for p in ports) >= demand[s] for s in shops",
        "subject_to": "sum(ship[p, s] for s in shops) <= 60 for p in ports",
        "variables": "ship[ports, shops] >= 0",
        "random": "demand[s] ~ normal(mean=need[s], var=16) for s in shops",
    },
    "Beam": {
        "objective": "width*height",
        "define": "stress = 600*down/(width*height^2) + 600*across/(width^2*height)",
        "chance": "stress <= strength ; beta 3",
        "variables": "1 <= width, height <= 5",
        "random": "across ~ normal(500, 100)\ndown ~ normal(1000, 100)\n"
        "strength ~ normal(40000, cv=0.05)",
    },
}
