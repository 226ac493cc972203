// Quickstart writes some rows, and searches them: go run ./examples/quickstart [HOST:PORT].
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"os"

	"nearfield"
)

const dimension = 32

func main() {
	address := "127.0.0.1:7700"
	if len(os.Args) > 1 {
		address = os.Args[1]
	}
	if err := run(context.Background(), address); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, address string) error {
	db, err := nearfield.Connect(ctx, address, nearfield.Options{})
	if err != nil {
		return err
	}
	defer db.Close()

	songs, err := nearfield.Create[uint64](ctx, db, "go-quickstart", dimension, nearfield.Settings{Metric: nearfield.Cosine})
	if err != nil {
		return err
	}
	rows := make([]nearfield.Row[uint64], 1000)
	for i := range rows {
		rows[i] = nearfield.Row[uint64]{ID: uint64(i), Vector: randomVector(), Attributes: nearfield.Attributes{"year": 1950 + i%70}}
	}
	if _, err := songs.Upsert(ctx, rows); err != nil {
		return err
	}

	hits, err := songs.Search(ctx, rows[42].Vector, nearfield.SearchOptions{K: 3, Filter: "year >= 1990", AllAttributes: true})
	if err != nil {
		return err
	}
	for _, hit := range hits {
		fmt.Printf("row %d of %d is at %.3f\n", hit.ID, hit.Attributes["year"], hit.Distance)
	}
	return db.Drop(ctx, songs.Name())
}

func randomVector() []float32 {
	vector := make([]float32, dimension)
	for i := range vector {
		vector[i] = float32(rand.NormFloat64())
	}
	return vector
}
