use std::collections::BTreeMap;

use plaincall::{Prompter, record};

record! {
    #[wire(rename_all = "camelCase")]
    struct Order { item_count: u8, buyer: Buyer }
    struct Buyer { name: String }
}

fn render(template: &str) -> plaincall::Result<String> {
    Prompter::new(template)?.render(&Order { item_count: 2, buyer: Buyer { name: "<{{ 1 }}>".into() } })
}

#[test]
fn fields_are_variables_and_their_text_stays_text() {
    assert_eq!(
        render("{% for n in range(itemCount) %}{{ n }}{% endfor %} {{ _.buyer.name }}").unwrap(),
        "01 <{{ 1 }}>"
    );
}

#[test]
fn an_unknown_variable_is_an_error() {
    let unused_branch = Prompter::<Order>::new("{% if false %}{{ item_count }}{% endif %}").unwrap_err();
    assert_eq!(unused_branch.message(), "the template uses item_count, and the fields are buyer, itemCount");
    assert!(render("{{ buyer.age }}").unwrap_err().message().contains("undefined"));
    assert!(Prompter::new("{{ key }}").unwrap().render(&BTreeMap::<String, u8>::new()).is_err());
    assert!(render("{{ buyer").unwrap_err().message().contains("syntax"));
}

#[test]
fn a_map_has_pythons_methods() {
    let template = "{% for k, v in _.items() %}{{ k }}={{ v }} {% endfor %}{{ _.keys() | join }} {{ _.values() | sum }} {{ _.get('c', 7) }}";
    let map = BTreeMap::from([("a".to_owned(), 1), ("b".to_owned(), 2)]);
    assert_eq!(Prompter::new(template).unwrap().render(&map).unwrap(), "a=1 b=2 ab 3 7");
}
