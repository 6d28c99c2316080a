package route

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
)

// A Record is what a node keeps of a bundle.
type Record struct {
	Key             bundle.Key
	Stored, Expires time.Time

	Own       bool // this node's user sent it
	ReportDue bool // its source is to be told of its delivery

	// Data is the bundle as it arrived. It is empty once the node has done
	// with the bundle; the record then serves to recognise duplicates.
	Data []byte
}

// A Store keeps a router's records. When Put returns nil, the record is as safe
// as the store can make it. Neither side changes Data that it has handed over.
type Store interface {
	// Load visits every record. Data is valid only during the visit.
	Load(visit func(Record) error) error
	Get(key bundle.Key) (Record, error)
	Put(record Record) error
	Delete(keys []bundle.Key) error
}

// Memory is a Store for a simulation.
type Memory map[bundle.Key]Record

// Load visits the records in the order of their keys.
func (m Memory) Load(visit func(Record) error) error {
	for _, key := range slices.SortedFunc(maps.Keys(m), func(a, b bundle.Key) int { return bytes.Compare(a[:], b[:]) }) {
		if err := visit(m[key]); err != nil {
			return err
		}
	}
	return nil
}

// Get returns a record.
func (m Memory) Get(key bundle.Key) (Record, error) {
	record, ok := m[key]
	if !ok {
		return record, fmt.Errorf("there is no record %x", key)
	}
	return record, nil
}

// Put adds or replaces a record.
func (m Memory) Put(record Record) error {
	m[record.Key] = record
	return nil
}

// Delete removes records.
func (m Memory) Delete(keys []bundle.Key) error {
	for _, key := range keys {
		delete(m, key)
	}
	return nil
}
