"""The leading columns of MATPOWER's matrices, by MATPOWER's own names."""

COLUMNS = {
    matrix: names.split()
    for matrix, names in {
        "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
        "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
        "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
        "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
    }.items()
}

OPTIONAL_COLUMNS = {"branch": ["ANGMIN", "ANGMAX"]}
"""Those that follow, and that a file may lack."""

DEFINED_COLUMNS = {"bus": 17, "gen": 25, "branch": 21, "dcline": 23}
"""How many the format has, with those of a solved case."""

PQ, PV, REF, ISOLATED = 1, 2, 3, 4

CONSTANTS = {"PQ": PQ, "PV": PV, "REF": REF, "NONE": ISOLATED} | {
    name: position
    for matrix in ("bus", "gen", "branch", "gencost")
    for position, name in enumerate(COLUMNS[matrix] + OPTIONAL_COLUMNS.get(matrix, []), start=1)
}
"""What `define_constants` gives a case file."""
