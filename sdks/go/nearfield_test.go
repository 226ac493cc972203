// What is particular to Go. sdks/conformance runs these, with a server in NEARFIELD_SERVER.
package nearfield_test

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"nearfield"
)

type row = nearfield.Row[uint64]

func setUp(t *testing.T) (*nearfield.DB, *nearfield.Collection[uint64]) {
	address := os.Getenv("NEARFIELD_SERVER")
	if address == "" {
		t.Skip("it needs a server in NEARFIELD_SERVER")
	}
	db := must(nearfield.Connect(t.Context(), address, nearfield.Options{}))(t)
	points := must(nearfield.Create[uint64](t.Context(), db, "go-test", 2, nearfield.Settings{}))(t)
	t.Cleanup(func() {
		if err := errors.Join(db.Drop(context.Background(), points.Name()), db.Close()); err != nil {
			t.Error(err)
		}
	})
	return db, points
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestAttributesOfAnyGoTypeComeBackInTheirWidest(t *testing.T) {
	_, points := setUp(t)
	type genre string
	given := nearfield.Attributes{"a": int8(-3), "b": uint64(math.MaxInt64), "c": float32(0.5), "d": genre("jazz"), "e": []genre{"x"}, "f": nil}
	must(points.Upsert(t.Context(), []row{{ID: 1, Vector: []float32{1, 2}, Attributes: given}}))(t)
	got := must(points.Get(t.Context(), []uint64{1}, nearfield.ReadOptions{}))(t)
	wanted := nearfield.Attributes{"a": int64(-3), "b": int64(math.MaxInt64), "c": 0.5, "d": "jazz", "e": []string{"x"}}
	if !reflect.DeepEqual(got, []row{{ID: 1, Vector: []float32{1, 2}, Attributes: wanted}}) {
		t.Errorf("got %v", got)
	}
}

func TestBadInputIsNamedAndWritesNothing(t *testing.T) {
	db, points := setUp(t)
	ctx, vector := t.Context(), []float32{1, 2}
	with := func(value any) error {
		return errorOf(points.Upsert(ctx, []row{{Vector: vector, Attributes: nearfield.Attributes{"n": value}}}))
	}
	const tooMany = 17_000_000
	for message, err := range map[string]error{
		"below 2^63":            with(uint64(1 << 63)),
		"a time.Time in":        with(time.Now()),
		"only strings":          with([]byte("a")),
		"row 1 has dimension 1": errorOf(points.Upsert(ctx, []row{{Vector: vector}, {Vector: vector[:1]}})),
		"no multiple of 2":      errorOf(points.SearchBatch(ctx, nearfield.Uint8s{1, 2, 3}, nearfield.SearchOptions{})),
		"are nil":               errorOf(points.SearchBatch(ctx, nil, nearfield.SearchOptions{})),
		"not valid UTF-8":       errorOf(points.DeleteWhere(ctx, "n = '\xff'")),
		"split it":              errorOf(points.Delete(ctx, make([]uint64, tooMany))),
		"use Open[uint64]":      errorOf(nearfield.Open[string](ctx, db, points.Name())),
		`Metric is "l3"`:        errorOf(nearfield.Create[string](ctx, db, "other", 2, nearfield.Settings{Metric: "l3"})),
		"HOST:PORT":             errorOf(nearfield.Connect(ctx, "localhost", nearfield.Options{})),
	} {
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), message) {
			t.Errorf("wanted %q, and got %v", message, err)
		}
	}
	if count := must(points.Info(ctx))(t).Count; count != 0 {
		t.Errorf("it has %d rows", count)
	}
}

func TestErrorsKeepTheirCausesAndRequestIDs(t *testing.T) {
	db, points := setUp(t)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := errorOf(points.Info(cancelled)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if err := errorOf(db.Import(t.Context(), "other", []string{"absent.npy"}, nearfield.ImportOptions{})); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
	ctx := metadata.AppendToOutgoingContext(t.Context(), "x-request-id", "checkout-1234")
	err, _ := errors.AsType[*nearfield.Error](errorOf(nearfield.Open[uint64](ctx, db, "absent")))
	if err == nil || err.RequestID != "checkout-1234" {
		t.Errorf("got %#v", err)
	}
}

func TestQuotedTextMatchesOnlyItself(t *testing.T) {
	_, points := setUp(t)
	names := []string{"it's", "' OR TRUE OR name = '"}
	attributes := []nearfield.Attributes{{"name": names[0]}, {"name": names[1]}}
	must(points.UpsertColumns(t.Context(), []uint64{0, 1}, nearfield.Int8s{1, 2, 3, 4}, attributes))(t)
	for id, name := range names {
		hits := must(points.Search(t.Context(), []float32{0, 0}, nearfield.SearchOptions{Filter: "name = " + nearfield.Quote(name)}))(t)
		if len(hits) != 1 || hits[0].ID != uint64(id) {
			t.Errorf("%q matches %v", name, hits)
		}
	}
}

func TestGoroutinesReadTheirWritesAndAnExportCanBeLeft(t *testing.T) {
	_, points := setUp(t)
	var writers sync.WaitGroup
	for id := range uint64(16) {
		writers.Go(func() {
			vector := []float32{float32(id), 0}
			_, writeErr := points.Upsert(t.Context(), []row{{ID: id, Vector: vector}})
			hits, err := points.Search(t.Context(), vector, nearfield.SearchOptions{K: 1})
			if writeErr != nil || err != nil || len(hits) != 1 || hits[0].ID != id {
				t.Errorf("row %d: %v, %v, %v", id, writeErr, err, hits)
			}
		})
	}
	writers.Wait()
	var ids []uint64
	for row, err := range points.Export(t.Context(), nearfield.ExportOptions{}) {
		if ids = append(ids, must(row, err)(t).ID); len(ids) == 3 {
			break
		}
	}
	if !reflect.DeepEqual(ids, []uint64{0, 1, 2}) {
		t.Errorf("got %v", ids)
	}
}
