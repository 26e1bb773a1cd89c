package strictyaml

import "go.yaml.in/yaml/v3"

// Join makes the top of a document whose one key lists places from other documents. Its errors name no file.
func Join(key string, items []Place) Place {
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for _, item := range items {
		list.Content = append(list.Content, item.node)
	}
	return Place{node: &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{{Kind: yaml.ScalarNode, Value: key}, list}}}
}
