<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
<model id="test">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false"/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="X" compartment="volume" initialAmount="1.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="cell" value="1.0" constant="true"/>
<parameter id="a" value="2.0" constant="true"/>
<parameter id="k" constant="false"/>
</listOfParameters>
<listOfRules>
<assignmentRule variable="k"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>a</ci><apply><plus/><apply><divide/><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol><cn>1.3</cn></apply><apply><times/><cn>-1.0</cn><apply><floor/><apply><divide/><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol><cn>1.3</cn></apply></apply></apply></apply></apply></math></assignmentRule>
</listOfRules>
<listOfReactions>
<reaction id="J1" reversible="false" fast="false">
  <listOfProducts><speciesReference species="X" stoichiometry="1"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k</ci></math></kineticLaw></reaction>
<reaction id="J2" reversible="false" fast="false">
  <listOfReactants><speciesReference species="X" stoichiometry="1"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><cn>0.5</cn><ci>X</ci></apply></math></kineticLaw></reaction>
<reaction id="J3" reversible="false" fast="false">
  <listOfReactants><speciesReference species="X" stoichiometry="2"/></listOfReactants>
  <listOfProducts><speciesReference species="X" stoichiometry="1"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><divide/><apply><times/><cn>0.02</cn><ci>X</ci><apply><minus/><ci>X</ci><cn>1.0</cn></apply></apply><cn>2.0</cn></apply></math></kineticLaw></reaction>
</listOfReactions>
</model>
</sbml>
