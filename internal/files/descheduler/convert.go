package descheduler

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/sets"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/files/dump"
	"github.com/evenkeel-io/evenkeel/internal/files/manifest"
)

// Result is a policy in Plan mode, and how it differs from the descheduler's. Each difference begins with its setting.
type Result struct {
	manifest.Policy

	// Wider are the ways in which the policy may move pods that the descheduler left alone.
	Wider []string
	// Narrower are the ways in which it moves fewer.
	Narrower []string
	// Dropped are the other settings without a counterpart.
	Dropped []string
	// Warnings are about the file.
	Warnings []string
}

// conversion gathers all profiles into one policy. Where they disagree on what may move, the strictest wins.
type conversion struct {
	Result

	settings policy
	// mended holds the rules that the plugins evict for, and the plugins by the repair that replaces them.
	mended    sets.Set[rule]
	replacing map[v1alpha1.RepairKind][]string
	low       *lowUtilizationArgs
	high      *highUtilizationArgs
	scopes    []selection
	evictors  []protections
	noted     sets.Set[string]
}

// Convert reads the descheduler's policy, its ConfigMap or its chart's values. If onlyProfile is set, the others are left out.
func Convert(files dump.Reader, path, onlyProfile string) (*Result, error) {
	documents, err := files.Documents(path)
	if err != nil {
		return nil, err
	}
	from, err := find(documents)
	if errors.Is(err, errNoPolicy) && path != dump.Stdin {
		return nil, fmt.Errorf("%s: %w", path, err)
	} else if err != nil {
		return nil, err
	}
	c := &conversion{mended: sets.New[rule](), replacing: map[v1alpha1.RepairKind][]string{}, noted: sets.New[string]()}
	if err := from.policy.Decode(policyKind, &c.settings); err != nil {
		return nil, err
	}
	for _, name := range leftovers(from.policy) {
		c.note(&c.Dropped, "%s: belongs to %s, so it had no part in the result.", name, olderVersion)
		c.Warnings = append(c.Warnings, fmt.Sprintf("%s belongs to %s, so the descheduler ignores it, and it had no part in the result", name, olderVersion))
	}
	if err := c.readProfiles(from, onlyProfile); err != nil {
		return nil, err
	}
	if len(c.scopes) == 0 {
		return nil, from.place().Errorf("no plugin that rebalances is enabled, so there is nothing to convert.%s",
			strings.Join(slices.Insert(c.Dropped, 0, ""), "\n"))
	}
	if err := c.setNodes(from.policy.Field("nodeSelector")); err != nil {
		return nil, err
	}
	c.setSelectors()
	c.setRepair()
	c.setObjective()
	c.setProtections()
	if err := c.setLimits(from); err != nil {
		return nil, err
	}
	c.Spec.Mode = v1alpha1.ModePlan
	c.Comment("mode", "Only reports. Take the converted plugins out of the descheduler before you change this.")
	c.Spec.Drain.Cordoned = v1alpha1.CordonLeave
	c.Comment("drain.cordoned", "Evacuate, the default, would also empty cordoned nodes.")
	c.Sections = append(c.Sections,
		manifest.Section{Title: "May move pods that the descheduler left alone:", Items: c.Wider},
		manifest.Section{Title: "Moves fewer pods than the descheduler:", Items: c.Narrower},
		manifest.Section{Title: "Not carried over:", Items: c.Dropped})
	return &c.Result, nil
}

// note adds to one of the result's lists, once.
func (c *conversion) note(list *[]string, format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !c.noted.Has(text) {
		c.noted.Insert(text)
		*list = append(*list, text)
	}
}

func (c *conversion) readProfiles(from source, only string) (err error) {
	profiles := from.policy.Field("profiles").Elements()
	if from.values.Given() && !from.policy.Field("profiles").Given() {
		c.Sections = append(c.Sections, manifest.Section{Text: "The values have no profiles, so this is the default profile of chart " + release + "."})
		if profiles, err = defaultProfiles(); err != nil {
			return err
		}
	}
	var names []string
	for _, document := range profiles {
		name := document.Field("name").Text()
		if names = append(names, name); only != "" && name != only {
			continue
		}
		if err := c.readProfile(document); err != nil {
			return err
		}
	}
	if only != "" && !slices.Contains(names, only) {
		return from.place().Errorf("there is no profile %q; the profiles are %q", only, names)
	}
	return nil
}

func (c *conversion) readProfile(document dump.Document) error {
	var fields profileFields
	if err := document.Decode("profile", &fields); err != nil {
		return err
	}
	points := &fields.Plugins
	enabled := sets.New(slices.Concat(points.Balance.Enabled, points.Deschedule.Enabled)...)
	others := sets.New(slices.Concat(points.PreSort.Enabled, points.Sort.Enabled, points.Filter.Enabled,
		points.PreEvictionFilter.Enabled, points.PreEvictionFilterInDocs.Enabled)...)
	for _, name := range sets.List(others.Delete(defaultEvictor)) {
		c.note(&c.Wider, "%s: the descheduler %s has no such filter, so pods that it protects may move.", name, release)
	}
	for _, name := range slices.Concat(points.Balance.Disabled, points.Deschedule.Disabled) {
		if enabled.Has(name) {
			c.note(&c.Dropped, "disabled: %s is also enabled, and the descheduler runs it all the same.", name)
		}
	}
	args := map[string]dump.Document{}
	for _, config := range document.Field("pluginConfig").Elements() {
		switch name := config.Field("name").Text(); {
		case name != defaultEvictor && plugins[name] == nil && !enabled.Has(name) && !others.Has(name):
			return config.Errorf("the descheduler %s has no plugin %q; it has %s and %s", release, name,
				strings.Join(sets.List(sets.KeySet(plugins)), ", "), defaultEvictor)
		case args[name].Given():
			c.note(&c.Dropped, "%s: is configured twice in one profile, and the descheduler reads only the first.", name)
		case plugins[name] != nil && !enabled.Has(name):
			c.note(&c.Dropped, "%s: is configured, but not enabled under balance or deschedule.", name)
		default:
			args[name] = config
		}
	}
	first := len(c.scopes)
	for _, name := range sets.List(enabled) {
		read := plugins[name]
		if read == nil {
			c.note(&c.Dropped, "%s: the descheduler %s has no such plugin.", name, release)
		} else if err := read(c, plugin{name, args[name], document}); err != nil {
			return err
		}
	}
	if len(c.scopes) == first {
		return nil
	}
	return c.readEvictor(plugin{defaultEvictor, args[defaultEvictor], document}, c.scopes[first:])
}
