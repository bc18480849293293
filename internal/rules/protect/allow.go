package protect

import (
	"slices"

	"k8s.io/utils/ptr"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
)

// AllowField is a field of spec.allow.
type AllowField string

// The fields.
const (
	AllowScratch     AllowField = "allow.scratch"
	AllowEmptyDir    AllowField = "allow.emptyDir"
	AllowHostPath    AllowField = "allow.hostPath"
	AllowJobs        AllowField = "allow.jobs"
	AllowDowntime    AllowField = "allow.downtime"
	AllowAddOns      AllowField = "allow.addOns"
	AllowPreferences AllowField = "allow.preferences"
	AllowControllers AllowField = "allow.controllers"
	AllowSchedulers  AllowField = "allow.schedulers"
)

var allowRisks = map[AllowField]string{
	AllowScratch:     "A moved pod loses the content of each emptyDir that looks like scratch space.",
	AllowEmptyDir:    "A moved pod loses the content of its emptyDirs.",
	AllowHostPath:    "What a pod wrote to a hostPath stays behind, and the path may differ on the new node.",
	AllowJobs:        "A Job's pod loses the work done so far.",
	AllowDowntime:    "A single replica is down until its replacement is Ready.",
	AllowAddOns:      "An add-on restarts while another copy serves, on a node that the scheduler picks. To empty nodes of add-ons, the chart needs markEmptiedNodes.",
	AllowPreferences: "Replicas that would rather be apart may share a node, and fail with it.",
	AllowControllers: "If the owner does not recreate an evicted pod, the pod is gone.",
	AllowSchedulers:  "If the scheduler has filters of its own, a replacement may land elsewhere or stay Pending.",
}

// Risk says what setting the field gives up.
func (f AllowField) Risk() string { return allowRisks[f] }

// Allowance is one setting of spec.allow: a field, with the entry to add if it is a list.
type Allowance struct {
	Field AllowField
	Entry string
}

// Grant makes the setting in allow, whose lists it replaces and does not modify.
func (a Allowance) Grant(allow *v1alpha1.Allow) {
	with := func(list *[]string) *[]string { return new(append(slices.Clone(ptr.Deref(list, nil)), a.Entry)) }
	switch a.Field {
	case AllowScratch:
		allow.Scratch = true
	case AllowEmptyDir:
		allow.EmptyDir = true
	case AllowHostPath:
		allow.HostPath = true
	case AllowJobs:
		allow.Jobs = true
	case AllowDowntime:
		allow.Downtime = true
	case AllowAddOns:
		allow.AddOns = true
	case AllowPreferences:
		allow.Preferences = true
	case AllowControllers:
		allow.Controllers = with(allow.Controllers)
	case AllowSchedulers:
		allow.Schedulers = with(allow.Schedulers)
	}
}
