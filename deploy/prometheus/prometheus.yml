# Written by rankmesh. Paths are relative to this file.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files:
- alerts.yml
scrape_configs:
- job_name: rankmesh
  static_configs:
  - targets:
    - boiler-room:7420
    labels:
      instance: boiler-room
  - targets:
    - canteen:7420
    labels:
      instance: canteen
  - targets:
    - cold-store:7420
    labels:
      instance: cold-store
  - targets:
    - dock:7420
    labels:
      instance: dock
  - targets:
    - gatehouse:7420
    labels:
      instance: gatehouse
  - targets:
    - office:7420
    labels:
      instance: office
  - targets:
    - roof:7420
    labels:
      instance: roof
  - targets:
    - workshop:7420
    labels:
      instance: workshop
  - targets:
    - yard:7420
    labels:
      instance: yard
