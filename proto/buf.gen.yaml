version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: src/gen
    strategy: all
    opt:
      - outputServices=grpc-js
      - forceLong=bigint
      - env=both
      - esModuleInterop=true
      - importSuffix=.ts
      - oneof=unions-value
      - useMapType=true
      - outputJsonMethods=false
      - outputPartialMethods=false
      - exportCommonSymbols=false
      - removeEnumPrefix=true
      - annotateFilesWithVersion=false
