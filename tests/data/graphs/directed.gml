graph [
  directed 1
  node [
    id 0
    label "Ann &#38; Co"
  ]
  node [
    id 1
    label "Zo&#235;"
  ]
  edge [
    source 0
    target 1
    weight 1.5
    kind 7
  ]
  edge [
    source 1
    target 1
    weight 2.0
    kind 8
  ]
]
