# Run from proto/, by `npm run generate`.
version: v2
clean: true
managed:
  enabled: true
  override:
    - file_option: go_package
      value: nearfield/nearfieldv1
inputs:
  - directory: .
    paths: [nearfield/v1]
plugins:
  - local: [go, run, google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12]
    out: ../sdks/go/nearfieldv1
    opt: module=nearfield/nearfieldv1
  - local: [go, run, google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2]
    out: ../sdks/go/nearfieldv1
    opt: module=nearfield/nearfieldv1
