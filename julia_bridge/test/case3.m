% A triangle with 90 MW of load at bus 30. Branch 2 holds the cheap generator to 60 MW.
function mpc = case3
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0	1	1	0	110	1	1.1	0.9;
	20	2	0	0	0	0	1	1	0	110	1	1.1	0.9;
	30	1	90	0	0	0	1	1	0	110	1	1.1	0.9;
];
mpc.gen = [
	10	0	0	0	0	1	100	1	200	0;
	20	0	0	0	0	1	100	1	100	0;
	30	0	0	0	0	1	100	0	100	0;
];
mpc.branch = [
	10	20	0.05	0.10	0	0	0	0	0	0	1	-360	360;
	10	30	0.00	0.08	0	50	0	0	1.25	0	1	-360	360;
	20	30	0.01	0.10	0	100	0	0	0	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	3	0	10	7;
	2	0	0	3	0	30	0;
	2	0	0	3	0	1	0;
];
