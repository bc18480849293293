// Command exactness compares a search with enumeration on seeded small problems. It serves the
// benchmark's sections "small", "pack-small" and "room-small", and lives here because the oracle
// is internal to the solver.
package main

import (
	"log"
	"os"
)

const instances = 1000

func main() {
	comparisons := map[string]func(){"peak": lowestPeak, "pack": mostEmptied, "room": mostPlaced}
	if len(os.Args) != 2 || comparisons[os.Args[1]] == nil {
		log.Fatal("usage: exactness peak|pack|room")
	}
	comparisons[os.Args[1]]()
}
