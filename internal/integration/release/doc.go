// Package release holds the product to what its last release offered. Losing
// anything fails a test; adding passes. Only tests import it.
//
// testdata/COMMIT names the release, and scripts/check-api compares the exported
// API with that commit's. The lists in testdata name the rest, one thing a line.
//
// The tests here use the command as a user does. What a short run cannot show,
// such as a flag's type or a field that only an outage fills, is checked by the
// TestReleased functions of the package that defines it.
//
// After a release, change COMMIT and, at that commit, write the lists anew:
//
//	RECORD_RELEASE=$PWD/internal/integration/release/testdata go test -count 1 -run '^TestReleased' ./...
package release
