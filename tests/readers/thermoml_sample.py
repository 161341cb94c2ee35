"""A small ThermoML document with invented values, for tests."""

COMPOUNDS = "".join(
    f"<Compound><RegNum><nOrgNum>{number}</nOrgNum></RegNum><sCommonName>{name}</sCommonName></Compound>"
    for number, name in ((1, "octane"), (2, "heptane"))
)


def block(compounds, name="Viscosity, Pa*s", value="0.0004"):
    components = "".join(f"<Component><RegNum><nOrgNum>{number}</nOrgNum></RegNum></Component>" for number in compounds)
    fraction = """<Constraint><ConstraintID><ConstraintType><eComponentComposition>Mass fraction</eComponentComposition>
        </ConstraintType><RegNum><nOrgNum>2</nOrgNum></RegNum></ConstraintID><nConstraintValue>0.25</nConstraintValue></Constraint>"""
    return f"""<PureOrMixtureData>{components}
      <Property><nPropNumber>1</nPropNumber><Property-MethodID><PropertyGroup><TransportProp><ePropName>{name}</ePropName>
        </TransportProp></PropertyGroup></Property-MethodID><PropPhaseID><ePropPhase>Liquid</ePropPhase></PropPhaseID>
        <ePresentation>Direct value, X</ePresentation>
        <PropUncertainty><nUncertAssessNum>1</nUncertAssessNum><nCoverageFactor>3</nCoverageFactor></PropUncertainty></Property>
      <Constraint><ConstraintID><ConstraintType><ePressure>Pressure, kPa</ePressure></ConstraintType></ConstraintID>
        <nConstraintValue>5000</nConstraintValue></Constraint>{fraction * (len(compounds) > 1)}
      <Variable><nVarNumber>1</nVarNumber><VariableID><VariableType><eTemperature>Temperature, K</eTemperature>
        </VariableType></VariableID></Variable>
      <NumValues><VariableValue><nVarNumber>1</nVarNumber><nVarValue>310</nVarValue></VariableValue>
        <PropertyValue><nPropNumber>1</nPropNumber><nPropValue>{value}</nPropValue><PropUncertainty>
        <nUncertAssessNum>1</nUncertAssessNum><nExpandUncertValue>0.000006</nExpandUncertValue></PropUncertainty></PropertyValue>
      </NumValues></PureOrMixtureData>"""


def document(*blocks):
    citation = "<Citation><sPubName>Test Letters</sPubName><sDOI>10.0000/test</sDOI></Citation>"
    body = citation + COMPOUNDS + "".join(blocks)
    return f'<?xml version="1.0" encoding="UTF-8"?><DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">{body}</DataReport>'
