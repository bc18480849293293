package planner

import (
	"errors"
	"fmt"

	"github.com/evenkeel-io/evenkeel/solver/algorithm"
	"github.com/evenkeel-io/evenkeel/solver/registry"
)

// NotApplicableError says why spec.algorithm is unknown or cannot plan for this cluster.
type NotApplicableError struct {
	Algorithm string
	Err       error
}

func (e *NotApplicableError) Error() string { return "spec.algorithm: " + e.Err.Error() }

func (e *NotApplicableError) Unwrap() error { return e.Err }

// choose makes the named algorithm that of the cluster's instances.
func (c *Cluster) choose(name string) error {
	if name == "" || name == registry.Default {
		return nil
	}
	chosen, known := registry.Lookup(name)
	if !known {
		return &NotApplicableError{name, fmt.Errorf("there is no algorithm %q; `evenkeel solve --list` names them all", name)}
	}
	c.algorithm = &chosen
	return nil
}

func (c *Cluster) algorithmName() string {
	if c.algorithm == nil {
		return registry.Default
	}
	return c.algorithm.Name
}

// searchFailed tells an algorithm's refusal from other errors.
func (c *Cluster) searchFailed(err error) error {
	if errors.Is(err, algorithm.ErrNotApplicable) {
		err = &NotApplicableError{c.algorithmName(), err}
	}
	return fmt.Errorf("planning: %w", err)
}
