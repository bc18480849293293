// Package fuzzseed gives the fuzz targets of the readers a short run in every
// "go test", which by itself tries only the seeds.
package fuzzseed

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// Add adds the samples to the corpus, and so many mutations of them. They are the same in every run.
func Add(f *testing.F, mutations int, samples ...string) {
	samples = slices.Sorted(slices.Values(samples))
	for _, sample := range samples {
		f.Add(sample)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range mutations {
		text := samples[random.IntN(len(samples))]
		for range 1 + random.IntN(3) {
			text = mutate(random, text, samples[random.IntN(len(samples))])
		}
		f.Add(text)
	}
}

var marks = []string{
	"\n", "\r", "\t", " ", "\x00", "\xff", "\ufeff", "{", "}", "[", "]", ",", ": ", "- ", `"`, "'", `\`, "#", "-", "0", "1e999", "null",
	"&a ", "*a", "<<: ", "\n---\n", "\n```\n", "\n$ ",
}

func mutate(random *rand.Rand, text, other string) string {
	at, from := random.IntN(len(text)+1), random.IntN(len(other)+1)
	before, after := text[:at], text[at:]
	switch random.IntN(6) {
	case 0:
		return before
	case 1:
		return before + after[min(1+random.IntN(16), len(after)):]
	case 2:
		return before + other[from:]
	case 3:
		return before + string([]byte{byte(random.Uint32())}) + after[min(1, len(after)):]
	case 4:
		_, nextLines, _ := strings.Cut(after, "\n")
		return before[:strings.LastIndexByte(before, '\n')+1] + nextLines
	}
	return before + marks[random.IntN(len(marks))] + after
}
