AllCops:
  # The probe loads in every Ruby from this one on.
  TargetRubyVersion: 2.7
  NewCops: enable
  SuggestExtensions: false
Layout/LineLength:
  Max: 120
# A probe is one file.
Metrics:
  Enabled: false
