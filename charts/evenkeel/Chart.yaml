apiVersion: v2
name: evenkeel
description: Rebalances pods across nodes with the best plan for a disruption budget
type: application
version: 0.2.0
appVersion: v0.2.0
# Scheduling gates and webhook match conditions are stable from 1.30.
kubeVersion: ">=1.30.0-0"
keywords: [rebalancing, scheduling, eviction]
