package main

// setup is one way to run the cluster.
type setup struct {
	name, title   string
	mostAllocated bool
	// fixed keeps all nodes through the quiet hours, so that there is load to even out.
	fixed bool
	// policy is the part of the spec in which the setups differ, or "" for no Evenkeel.
	policy string
	// consolidation is Karpenter's policy, or "" for no Karpenter.
	consolidation string
	// threshold is the descheduler's, or 0 for no descheduler: in a fixed pool the points from the mean load, and else a load in percent.
	threshold int
	// rounds is how often the descheduler runs in an hour.
	rounds int
}

const (
	onlyFree  = "freeMoves: [ScaleDown, NewPods], budget: {maxMoves: 0}"
	onlyPaid  = "budget: {maxMoves: 1000000}"
	whenCheap = "freeMoves: [ScaleDown, NewPods], cost: {maxPerNodeFreed: 3}, " + onlyPaid
	packing   = "objective: FewestNodes, targetPeak: 100, "
	gathering = packing + "replicas: Ignore, "
)

// study is a stretch of time, and the setups that are compared over it.
type study struct {
	name   string
	hours  int
	setups []setup
}

var twoDays = study{name: "days", hours: 48, setups: []setup{
	{name: "stock", title: "The stock scheduler alone"},
	{name: "most-allocated", title: "`MostAllocated`", mostAllocated: true},
	{name: "when-empty", title: "Karpenter, `WhenEmpty`", consolidation: "WhenEmpty"},
	{name: "balanced", title: "Karpenter, `Balanced`", consolidation: "Balanced"},
	{name: "underutilized", title: "Karpenter, `WhenEmptyOrUnderutilized`", consolidation: "WhenEmptyOrUnderutilized"},
	{name: "paid", title: "`FewestNodes`", policy: gathering + onlyPaid},
	{name: "free", title: "Free moves alone", policy: gathering + onlyFree},
	{name: "cheap", title: "Free moves, and `maxPerNodeFreed: 3`", policy: gathering + whenCheap},
	{name: "paid-apart", title: "`FewestNodes`, replicas apart", policy: packing + onlyPaid},
	{name: "free-apart", title: "Free moves alone, replicas apart", policy: packing + onlyFree},
	{name: "cheap-apart", title: "Free moves and `maxPerNodeFreed: 3`, replicas apart", policy: packing + whenCheap},
}}

var week = study{name: "week", hours: 7 * 24, setups: []setup{
	{name: "stock", title: "Autoscaled, the stock scheduler alone"},
	{name: "below-50", title: "Autoscaled, the descheduler below 50%, hourly", mostAllocated: true, threshold: 50, rounds: 1},
	{name: "below-50-often", title: "Autoscaled, the descheduler below 50%, every 15 minutes", mostAllocated: true, threshold: 50, rounds: 4},
	{name: "below-75", title: "Autoscaled, the descheduler below 75%, hourly", mostAllocated: true, threshold: 75, rounds: 1},
	{name: "balanced", title: "Autoscaled, Karpenter", consolidation: "Balanced"},
	{name: "paid-apart", title: "Autoscaled, Evenkeel", policy: packing + onlyPaid},
	{name: "cheap-apart", title: "Autoscaled, Evenkeel with free moves and `maxPerNodeFreed: 3`", policy: packing + whenCheap},
	{name: "fixed", title: "Fixed, the stock scheduler alone", fixed: true},
	{name: "within-10", title: "Fixed, the descheduler within 10 points, hourly", fixed: true, threshold: 10, rounds: 1},
	{name: "within-5", title: "Fixed, the descheduler within 5 points, hourly", fixed: true, threshold: 5, rounds: 1},
	{name: "within-5-often", title: "Fixed, the descheduler within 5 points, every 15 minutes", fixed: true, threshold: 5, rounds: 4},
	{name: "balance", title: "Fixed, Evenkeel", fixed: true, policy: onlyPaid},
	{name: "balance-80", title: "Fixed, Evenkeel with `targetPeak: 80`", fixed: true, policy: "goal: CheapestBest, targetPeak: 80, " + onlyPaid},
	{name: "balance-free", title: "Fixed, Evenkeel with free moves alone", fixed: true, policy: onlyFree},
}}
