version: 1
modules:
  - name: stub
    source: { vendored: true }
  - name: sdk
module_registry:
  projects:
    sdk: { url: ../sdk, revision: main, path: lib }
