package spool

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"time"

	"go.etcd.io/bbolt"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

const (
	flagOwn       = 1
	flagReportDue = 2

	headerBytes = 1 + 8 + 8 // the flags and two times
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

// sealed appends a checksum, since bbolt has none for keys and values.
func sealed(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, checksum(key, value))
}

func unsealed(key, value []byte) ([]byte, bool) {
	end := len(value) - crc32.Size
	if end < 0 {
		return nil, false
	}
	return value[:end], binary.BigEndian.Uint32(value[end:]) == checksum(key, value[:end])
}

func encodeRecord(r route.Record) []byte {
	value := make([]byte, 1, headerBytes+len(r.Data)+crc32.Size)
	if r.Own {
		value[0] |= flagOwn
	}
	if r.ReportDue {
		value[0] |= flagReportDue
	}
	value = binary.BigEndian.AppendUint64(value, uint64(r.Stored.UnixMicro()))
	value = binary.BigEndian.AppendUint64(value, uint64(r.Expires.UnixMicro()))
	return sealed(r.Key[:], append(value, r.Data...))
}

func decodeRecord(key, value []byte) (route.Record, error) {
	value, ok := unsealed(key, value)
	if !ok || len(key) != len(bundle.Key{}) || len(value) < headerBytes {
		return route.Record{}, fmt.Errorf("%w: record %.12x is missing or fails its checksum", ErrDamaged, key)
	}
	return route.Record{
		Key:       bundle.Key(key),
		Own:       value[0]&flagOwn != 0,
		ReportDue: value[0]&flagReportDue != 0,
		Stored:    time.UnixMicro(int64(binary.BigEndian.Uint64(value[1:]))),
		Expires:   time.UnixMicro(int64(binary.BigEndian.Uint64(value[9:]))),
		Data:      value[headerBytes:],
	}, nil
}

func eachRecord(tx *bbolt.Tx, visit func(route.Record) error) error {
	records, found := tx.Bucket(recordsBucket), uint64(0)
	err := records.ForEach(func(key, value []byte) error {
		record, err := decodeRecord(key, value)
		if err != nil {
			return err
		}
		found++
		return visit(record)
	})
	if err == nil && found != records.Sequence() {
		return fmt.Errorf("%w: it has %d of its %d records", ErrDamaged, found, records.Sequence())
	}
	return err
}
