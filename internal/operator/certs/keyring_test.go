package certs

import (
	"bytes"
	"maps"
	"slices"
	"testing"
	"time"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	"k8s.io/client-go/util/cert"
)

var (
	hosts = []string{"evenkeel-webhook.evenkeel-system.svc", "127.0.0.1"}
	epoch = time.Date(2030, time.March, 1, 0, 0, 0, 0, time.UTC)
)

func advanced(t *testing.T, keys keyring, published bool, now time.Time) keyring {
	t.Helper()
	keys, err := keys.advance(hosts, published, now)
	if err != nil {
		t.Fatal(err)
	}
	return keys
}

// accepted reports whether a client with one keyring's bundle accepts a server with another's certificate.
func accepted(client, server keyring, now time.Time) bool {
	mixed := maps.Clone(server)
	mixed[bundleKey] = client[bundleKey]
	return mixed.usable(serving, hosts, now) != nil
}

func TestRenewalToleratesPeersThatAreOneStepBehind(t *testing.T) {
	keys := advanced(t, nil, false, epoch)
	served := map[string]bool{}
	for day := range 400 {
		now := epoch.AddDate(0, 0, day)
		before := keys
		keys = advanced(t, before, true, now)
		if !accepted(before, keys, now) || !accepted(keys, before, now) {
			t.Fatalf("day %d: an API server or a replica that has yet to see the change is refused", day)
		}
		if authorities, err := cert.ParseCertsPEM(keys[bundleKey]); err != nil || len(authorities) > 2 {
			t.Fatalf("day %d: the bundle holds %d authorities (%v)", day, len(authorities), err)
		}
		served[string(keys[serving.certificateKey()])] = true
	}
	if len(served) != 7 {
		t.Errorf("%d certificates were served in 400 days, want a new one every two months", len(served))
	}
}

func TestTheNextCertificateWaitsForItsAuthorityToSpread(t *testing.T) {
	due := epoch.Add(lifetime - renewBefore + time.Hour)
	staged := advanced(t, advanced(t, nil, false, epoch), true, due)
	for name, test := range map[string]struct {
		published bool
		wait      time.Duration
		switches  bool
	}{
		"just published":                       {true, time.Second, false},
		"not published":                        {false, time.Hour, false},
		"published for long enough":            {true, propagation, true},
		"not published, but the old one ended": {false, renewBefore, true},
	} {
		keys := advanced(t, staged, test.published, due.Add(test.wait))
		if switched := bytes.Equal(keys[serving.certificateKey()], staged[next.certificateKey()]); switched != test.switches {
			t.Errorf("%s: switched = %t", name, switched)
		}
	}
}

func TestAnUnusableCertificateIsReplacedAtOnce(t *testing.T) {
	stranger := advanced(t, nil, false, epoch)
	for name, damage := range map[string]func(keyring) error{
		"garbled":           func(keys keyring) error { keys[serving.certificateKey()] = []byte("?"); return nil },
		"garbled bundle":    func(keys keyring) error { keys[bundleKey] = []byte("?"); return nil },
		"another's key":     func(keys keyring) error { keys[serving.privateKey()] = stranger[serving.privateKey()]; return nil },
		"another authority": func(keys keyring) error { keys[bundleKey] = stranger[bundleKey]; return nil },
		"lacks a host":      func(keys keyring) error { return keys.issue(serving, hosts[:1], epoch) },
		"expired":           func(keys keyring) error { return keys.issue(serving, hosts, epoch.Add(-2*lifetime)) },
	} {
		keys := advanced(t, nil, false, epoch)
		if err := damage(keys); err != nil || accepted(keys, keys, epoch) {
			t.Fatalf("%s: the damage did not take (%v)", name, err)
		}
		if keys = advanced(t, keys, true, epoch); !accepted(keys, keys, epoch) {
			t.Errorf("%s: not repaired", name)
		}
	}
}

func TestAServiceIsReachedByItsClusterName(t *testing.T) {
	got, err := HostsOf(&admissionv1.MutatingWebhookConfiguration{Webhooks: []admissionv1.MutatingWebhook{
		{ClientConfig: admissionv1.WebhookClientConfig{Service: &admissionv1.ServiceReference{Namespace: "evenkeel-system", Name: "evenkeel-webhook"}}},
		{ClientConfig: admissionv1.WebhookClientConfig{URL: new("https://127.0.0.1:9443/steer")}},
	}})
	if err != nil || !slices.Equal(got, hosts) {
		t.Errorf("hosts = %v, %v; want %v", got, err, hosts)
	}
}
